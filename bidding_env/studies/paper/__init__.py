"""The paper's case studies, computed again and set beside the published values."""
