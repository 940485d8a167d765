"""Market benefits from a market model's results, or as given (assumptions book, paragraphs 287 to 325)."""
