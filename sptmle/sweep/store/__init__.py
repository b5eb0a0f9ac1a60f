"""Store: the files of a results folder, filed by what determines them."""
