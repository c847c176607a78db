"""All that the verdict "Unsound" rests on."""
