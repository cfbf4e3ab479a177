"""The measures beyond a result's own table, as the commands, recipes and widgets ask for them."""
