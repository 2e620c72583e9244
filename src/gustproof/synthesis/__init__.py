"""From a mission to a certificate, or to the reason why there is none."""
