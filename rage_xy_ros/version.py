"""The release; package.xml states it too."""

VERSION = "0.2.0"
