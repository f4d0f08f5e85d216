"""The series that a case runs on: the case study's, real or synthetic, or a user's own."""
