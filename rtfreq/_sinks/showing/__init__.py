"""What the terminal views, the live page and the plots share."""
