"""Assembly plans of modular continua, from colored edges. Tables list their top row first."""
