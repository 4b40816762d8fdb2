"""Problems times methods times seeds."""
