# Only for pnpm. npm reads "workspaces" in package.json.
packages:
  - apps/*
injectWorkspacePackages: true
