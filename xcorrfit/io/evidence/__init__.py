"""What the values show of their own layout."""
