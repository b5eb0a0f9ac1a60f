"""What a DGP's own functions imply: its true values, its efficiency bound and its oracle."""
