"""The park retarder controller: everything that is flashed."""
