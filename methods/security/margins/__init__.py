"""Winter capacity and energy margins. Paragraphs are those of the Security Standards Assumptions Document (2012)."""
