"""The exit speeds that are open to one cut."""
