"""The Japanese banks' fixed-width Zengin files."""
