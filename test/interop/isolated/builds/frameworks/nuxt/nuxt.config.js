export default {
  modules: ['dotsops/nuxt'],
  compatibilityDate: '2026-01-01',
  telemetry: false,
  devtools: { enabled: false },
  runtimeConfig: { token: '', public: { site: '' } },
  nitro: { prerender: { routes: ['/static.txt'] } },
};
