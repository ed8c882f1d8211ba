// The linters are installed outside the checkout, so they are found through NODE_PATH at run time.
const [rules, globals] = ["@eslint/js", "globals"].map((name) => require(name));

module.exports = [rules.configs.recommended, { languageOptions: { globals: globals.node } }];
