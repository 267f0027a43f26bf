"""What better driving would have saved on a leg that was driven, why, and where."""
