"""The viewer: `explorer` finds the values, `canvas` colours them, `page` shows them, `server` guards it."""
