"""Results as people read them: terminal tables, saved figures and the HTML page."""
