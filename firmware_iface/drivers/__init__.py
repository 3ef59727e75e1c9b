"""Host drivers: each speaks one device's protocol over a link."""
