// Runs translated programs. Reads a JSON array of jobs, and prints a JSON array of answers.
const fs = require("fs");

// The data is frozen, so a program that changed its arguments would throw.
const read = (text) => JSON.parse(text, (_, value) => Object.freeze(value));

function answer(job) {
  const single = job.module.map(([id, text]) => [id, read(text)]);
  const all = Object.fromEntries([...Object.entries(read(job.modules ?? "{}")), ...single]);
  const modules = job.modules || single.length > 0 ? Object.freeze(all) : undefined;
  const select = require("vm").runInThisContext(job.js);
  try {
    return { json: JSON.stringify(select(modules, job.bind && read(job.bind)) ?? null) };
  } catch (error) {
    if (!(error instanceof Error) || !error.code) throw error;
    return { code: error.code, message: error.message };
  }
}

console.log(JSON.stringify(JSON.parse(fs.readFileSync(0, "utf8")).map(answer)));
