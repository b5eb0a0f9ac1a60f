"""The `sptmle` command."""
