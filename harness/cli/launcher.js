#!/usr/bin/env node
// Becomes dist/cli.js. An `import` would have Node scan the whole program for what it exports.
import { createRequire } from 'node:module'

createRequire(import.meta.url)('./program.cjs')
