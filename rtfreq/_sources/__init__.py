"""Where samples come from, one file a kind. Private."""
