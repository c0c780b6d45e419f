"""False-positive rates and power, beside the papers."""
