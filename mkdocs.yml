site_name: django-connected-apps
site_dir: build/site
use_directory_urls: false

theme:
  font: false # No request to a font service.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme)"
      toggle: {icon: material/brightness-auto, name: Use light colours}
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/brightness-7, name: Use dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/brightness-4, name: Follow the system}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Home: index.md
  - Learn:
      - install.md
      - primer.md
      - tutorial.md
      - agent-tutorial.md
      - concepts.md
  - Set it up:
      - existing-product.md
      - members.md
      - protect-your-api.md
      - languages.md
      - admin.md
      - python.md
  - Give people control:
      - sharing.md
      - approvals.md
      - portal.md
      - personal-tokens.md
      - developers.md
  - Connect apps and agents:
      - mcp.md
      - Guide for partners: partners.md
      - delegation.md
      - keys.md
      - webhooks.md
      - sessions.md
  - Run it:
      - deployment.md
      - monitoring.md
      - personal-data.md
      - leaks.md
      - upgrading.md
      - stytch.md
      - django-oauth-toolkit.md
  - Look up:
      - settings.md
      - public-surface.md
      - endpoints.md
      - errors.md
      - claims.md
      - management-api.md
      - Details of each guide:
          - reference/admin.md
          - reference/approvals.md
          - reference/delegation.md
          - reference/deployment.md
          - reference/developers.md
          - reference/existing-product.md
          - reference/keys.md
          - reference/mcp.md
          - reference/members.md
          - reference/personal-tokens.md
          - reference/portal.md
          - reference/protect-your-api.md
          - reference/sessions.md
          - reference/sharing.md
          - reference/webhooks.md
  - About the project:
      - threat-model.md
      - conformance.md
      - performance.md
      - races.md
      - architecture.md
      - contributing.md
