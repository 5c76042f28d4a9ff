"""All of the `rage-xy` command. Nothing outside this package imports it."""
