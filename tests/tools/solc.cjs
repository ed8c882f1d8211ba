#!/usr/bin/env node
// Gives npm's build of the Solidity compiler the two options that forge calls a native one with.
"use strict";

const { readFileSync } = require("node:fs");
/** @type {{ version(): string, compile(input: string): string }} */
// @ts-ignore: solc is installed outside the checkout.
const solc = require("solc");

if (process.argv.includes("--version")) {
  console.log(`Version: ${solc.version()}`);
} else if (process.argv.includes("--standard-json")) {
  process.stdout.write(solc.compile(readFileSync(0, "utf8")));
} else {
  console.error("usage: solc --version | --standard-json");
  process.exitCode = 2;
}
