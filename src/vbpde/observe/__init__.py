"""What was measured, where and when: the raw samples, and a rough smooth sketch of them."""
