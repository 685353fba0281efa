"""What a Python storefront or model pipeline uses to reach the workers."""
