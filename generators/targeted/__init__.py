"""Small programs that are aimed at one rule."""
