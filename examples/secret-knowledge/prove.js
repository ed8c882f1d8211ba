#!/usr/bin/env node
// A prover for `semel right redeem --prover`: public inputs on standard input, a proof on standard output.
// CIRCUIT names the folder that setup.js filled.
"use strict";

const fs = require("node:fs");
const path = require("node:path");
// @ts-ignore: snarkjs ships no types.
const snarkjs = require("snarkjs");

/**
 * @param {string | undefined} folder
 * @returns {Promise<string>} the proof, as JSON
 */
async function prove(folder) {
  if (!folder) throw new Error("set CIRCUIT to the folder that setup.js filled");
  /** @type {{commitment: string[], transition: string[]}} */
  const { commitment, transition } = JSON.parse(fs.readFileSync(0, "utf8"));
  const secret = fs.readFileSync(path.join(folder, "secret.txt"), "utf8").trim();
  const { proof } = await snarkjs.groth16.fullProve(
    { commitment, transition, secret },
    path.join(folder, "main_js", "main.wasm"),
    path.join(folder, "proving.zkey"),
  );
  return JSON.stringify(proof, null, 1);
}

// snarkjs keeps worker threads alive, so the process has to be ended.
prove(process.env.CIRCUIT).then(
  (proof) => process.stdout.write(`${proof}\n`, () => process.exit(0)),
  (error) => {
    console.error(`cannot prove: ${error.message}`);
    process.exit(1);
  },
);
