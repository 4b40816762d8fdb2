"""Short runs over every feature and method, which a change of structure must leave as they are."""
