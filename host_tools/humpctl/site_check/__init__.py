"""What `humpctl site` does: start a site file, and show what a site can and cannot do."""
