"""A run as text, JSON, JUnit, GitHub's annotations and summary, and HTML."""
