"""What each rule and former is for, read off the shapes of the rules."""
