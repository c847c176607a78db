"""Results for people and for programs: terminal text, JSON and the HTML report."""
