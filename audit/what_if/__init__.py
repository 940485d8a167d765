"""What a change would do to the bills now, and to the factors at the next reset. The study is never changed."""
