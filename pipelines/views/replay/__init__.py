"""`what-if` and `battery`: the logged service in the warehouse, on a changed railway."""
