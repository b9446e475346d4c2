#!/usr/bin/env node
import '../dist/index.js'
import { main } from '@caddis/cli'

await main(process.argv.slice(2))
