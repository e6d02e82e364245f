// Runs programs with @valbuild/core. Reads a JSON array of jobs, and prints each result with its path.
const fs = require("fs");
const { parse, select, unwrap } = require("../../benches/workloads/valbuild.js");

const PATH = Object.getOwnPropertySymbols(select(parse("''"), {})).find((symbol) => symbol.description === "Path");

function answer({ text, modules }) {
  try {
    const result = select(parse(text), modules);
    return { val: unwrap(result), valPath: result[PATH] ?? null };
  } catch (error) {
    return { error: error.message };
  }
}

console.log(JSON.stringify(JSON.parse(fs.readFileSync(0, "utf8")).map(answer)));
