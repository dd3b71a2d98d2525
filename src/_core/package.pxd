# Staged as __init__.pxd, to mark a folder of .pxd files as a package.
