export default { prerender: ['/static.txt'] };
