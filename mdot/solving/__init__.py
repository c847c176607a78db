"""The one solver that meets a rule's premises, with its tables and its supply of names."""
