creation_rules:
  # The public demo key. A real project gives production a rule and a key of its own.
  - age: age1uzfnwvxy52uy7vvftrkgy2pt24ntk37py5nd9js7zfp6sq7x3qjs2zu0g6
