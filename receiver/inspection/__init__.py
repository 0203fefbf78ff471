"""What ``dfc inspect`` and ``dfc doctor`` measure."""
