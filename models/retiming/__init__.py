"""What a second saves on each leg of a trip, and the margins with which the trip needs least energy."""
