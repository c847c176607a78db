"""What a lemma says of one context, and whether that holds for some trees."""
