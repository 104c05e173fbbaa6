"""What is published beside N: rates, changes and completeness."""
