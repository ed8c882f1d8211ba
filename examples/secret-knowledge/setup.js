#!/usr/bin/env node
// Usage: setup.js FOLDER
//
// Makes a secret, the circuit that asks for it, and that circuit's keys.
// The ceremony has one party and is for tests only: whoever runs it could forge proofs.
"use strict";

const { execFileSync } = require("node:child_process");
const { randomBytes } = require("node:crypto");
const fs = require("node:fs");
const path = require("node:path");
// @ts-ignore: its types are there only after `npm install`.
const { poseidon1 } = require("poseidon-lite/poseidon1");
// @ts-ignore: snarkjs ships no types.
const snarkjs = require("snarkjs");

/** The circuit has fewer than 2^8 constraints. */
const POWER = 8;

/**
 * Writes main.r1cs and main_js/main.wasm into the current folder.
 * @param {bigint} digest
 */
function compile(digest) {
  const library = path.dirname(require.resolve("circomlib/circuits/poseidon.circom"));
  for (const file of ["poseidon.circom", "poseidon_constants.circom"]) {
    fs.copyFileSync(path.join(library, file), file);
  }
  fs.copyFileSync(path.join(__dirname, "secret.circom"), "secret.circom");
  const main = `component main {public [commitment, transition]} = KnowsSecret(${digest});`;
  fs.writeFileSync("main.circom", `pragma circom 2.1.0;\ninclude "secret.circom";\n${main}\n`);
  const circom = require.resolve("circom2/cli.js");
  execFileSync(process.execPath, [circom, "main.circom", "--O2", "--r1cs", "--wasm"], { stdio: "inherit" });
}

/** Writes proving.zkey and verification_key.json into the current folder. */
async function holdCeremony() {
  const entropy = () => randomBytes(32).toString("hex");
  const [blank, contributed, prepared, initial] = Array.from({ length: 4 }, () => ({ type: "mem" }));
  await snarkjs.powersOfTau.newAccumulator(await snarkjs.curves.getCurveFromName("bn128"), POWER, blank);
  await snarkjs.powersOfTau.contribute(blank, contributed, "example", entropy());
  await snarkjs.powersOfTau.preparePhase2(contributed, prepared);
  await snarkjs.zKey.newZKey("main.r1cs", prepared, initial);
  await snarkjs.zKey.contribute(initial, "proving.zkey", "example", entropy());
  const key = await snarkjs.zKey.exportVerificationKey("proving.zkey");
  fs.writeFileSync("verification_key.json", `${JSON.stringify(key, null, 1)}\n`);
}

/** @param {string | undefined} folder */
async function main(folder) {
  if (!folder) throw new Error("usage: setup.js FOLDER");
  fs.mkdirSync(folder, { recursive: true });
  process.chdir(folder);
  const secret = BigInt(`0x${randomBytes(31).toString("hex")}`);
  // Never over an earlier secret: rights may depend on it.
  fs.writeFileSync("secret.txt", `${secret}\n`, { mode: 0o600, flag: "wx" });
  compile(poseidon1([secret]));
  await holdCeremony();
}

// snarkjs keeps worker threads alive, so the process has to be ended.
main(process.argv[2]).then(
  () => process.exit(0),
  (error) => {
    console.error(error.message);
    process.exit(1);
  },
);
