"""All that touches bytes: source readers, the Parquet store, manifests and exports."""
