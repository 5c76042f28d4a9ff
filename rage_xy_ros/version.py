"""The release; package.xml states it too."""

VERSION = "0.1.0"
