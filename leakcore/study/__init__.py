"""Study files and links: all of a visitor's work as versioned JSON, and their settings as text."""
