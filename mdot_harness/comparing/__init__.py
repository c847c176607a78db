"""Small programs that tell two calculi apart."""
