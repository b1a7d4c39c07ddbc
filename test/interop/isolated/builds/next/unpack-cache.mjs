// Writes a decompressed copy beside each table of Turbopack's cache in the given folder.
import fs from 'node:fs';
import zlib from 'node:zlib';
import lz4 from 'lz4js';

/** A block is its decompressed length, or 0 if it isn't compressed, then a checksum, then zstd or LZ4. */
function unpacked(block) {
  const [length, data] = [block.readUInt32BE(0), block.subarray(8)];
  if (length === 0) return data;
  if (data.readUInt32BE(0) === 0x28b52ffd) return zlib.zstdDecompressSync(data);
  const result = Buffer.alloc(length);
  if (lz4.decompressBlock(data, result, 0, data.length, 0) !== length) throw new Error('the format has changed');
  return result;
}

for (const file of fs.globSync(`${process.argv[2]}/**/*.sst`)) {
  const table = fs.readFileSync(file);
  const blocks = [];
  // After the blocks comes the place where each one ends.
  for (let at = table.readUInt32BE(table.length - 4), start = 0; at < table.length; at += 4) {
    const end = table.readUInt32BE(at);
    blocks.push(unpacked(table.subarray(start, end)));
    start = end;
  }
  fs.writeFileSync(`${file}.unpacked`, Buffer.concat(blocks));
}
