#!/usr/bin/env node
// The build writes main.js. Bun does not build a package that it installs from git, and takes main.ts in its place.
import "./main.js";
