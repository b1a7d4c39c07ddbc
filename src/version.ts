/** The package's version. A test holds it to package.json. */
export const VERSION = '0.3.0';

/** The version of sops whose files and commands ours match. */
export const SOPS_VERSION = '3.13.1';
