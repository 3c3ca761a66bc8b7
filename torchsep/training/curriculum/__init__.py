"""What `auto` is trained on."""
