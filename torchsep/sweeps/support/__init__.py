"""What several of the shipped experiments share."""
