"""What changed volumes would do to the next reset's factors. The book has no such method, so every rule is ours."""
