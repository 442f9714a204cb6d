"""The picture of each question's answer."""
