// Answers KMS's Encrypt and Decrypt on the given loopback port, at once and with no cryptography.
import http from 'node:http';
import { json } from 'node:stream/consumers';

http
  .createServer(async (request, response) => {
    const { KeyId, Plaintext, CiphertextBlob } = request.method === 'POST' ? await json(request) : {};
    response.setHeader('content-type', 'application/x-amz-json-1.1');
    response.end(JSON.stringify({ KeyId, Plaintext: CiphertextBlob, CiphertextBlob: Plaintext }));
  })
  .listen(Number(process.argv[2]), '127.0.0.1');
