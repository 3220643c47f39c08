/** Limits on input size, far above real use, that keep a bad file from hanging the loader. docs/compose.md lists them. */
export const limits = {
  fileBytes: 8 * 1024 * 1024,
  /** Values in one file once its aliases are expanded. A long string counts once for each `valueLength` characters. */
  values: 2_000_000,
  valueLength: 32,
  yamlDepth: 200,
  /** Characters that variables may add to one value, and to one Compose file. */
  expandedLength: 1024 * 1024,
  expandedFileLength: 32 * 1024 * 1024,
  variableDepth: 100,
  extendsDepth: 100,
  includeDepth: 50,
  includes: 1000,
  /** Ports in a project once its ranges are expanded. */
  ports: 500_000,
};
