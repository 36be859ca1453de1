"""What a user can set, as validated models."""
