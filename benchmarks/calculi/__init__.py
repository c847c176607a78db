"""Small calculi made at random, to find the harness's own crashes and false alarms.

`blocks` has the sound parts, `writing` makes a file of some of them, `strategies` chooses and
damages, and `checks` says what must hold of any file.
"""
