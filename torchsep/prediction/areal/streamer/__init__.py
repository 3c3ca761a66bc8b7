"""The area beside one streamer, which only the multiples show."""
