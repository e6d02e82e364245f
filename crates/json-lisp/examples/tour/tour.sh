# A stored pricing rule: a quarter off for gold customers, free shipping from 50.00.
cat pricing.json
cat defaults.json orders.jsonl
# It is compiled once, and gives one result for each order.
json-lisp run pricing.json --bind defaults.json --each orders.jsonl
