"""The made-up retailer of `yakkan demo`."""
