Feature: Zones

  Background:
    Given the logins pat, ann, bob and eve
    And System grants pat level 112 in the platform
    And soon pat can create the zone Zone

  Scenario: A zone is a child of the platform, with no root and no ACL
    Then ann cannot create the zone Other: LEVEL_TOO_LOW
    And the children of the platform are: Zone
    And the members of Zone are: none
    And the groups of Zone are: none
    And pat can read Zone
    And the answer shows:
      | workspace.isZone | true |
      | workspace.root   |      |

  Scenario: Its members and groups are managed from the system ACL, and have level 0
    When pat adds bob to Zone as reader
    And pat creates the group "Cooks" in Zone
    And pat puts bob in the group "Cooks" in Zone
    Then bob has level 0 in Zone
    And bob cannot add ann to Zone as reader: LEVEL_TOO_LOW
    And bob cannot plug Zone: LEVEL_TOO_LOW
    And eve cannot read Zone: WORKSPACE_NOT_FOUND
    And pat cannot add ann to Zone as admin: NOT_A_WORKSPACE

  Scenario Outline: A zone takes no item, grant or invite calls
    Given pat adds bob to Zone as reader
    Then <who> cannot list the items of Zone: NOT_A_WORKSPACE
    And <who> cannot grant ann level 16 in Zone: NOT_A_WORKSPACE
    And <who> cannot invite ann to Zone as reader: NOT_A_WORKSPACE

    Examples:
      | who    |
      | bob    |
      | pat    |
      | System |

  Scenario: The first plug makes the caller the root
    Given pat adds bob to Zone as reader
    When pat plugs Zone
    And pat plugs Zone
    Then the members of Zone are: pat (root), bob (read)
    And the grants of Zone are: members 16, Administrators 127, platform 127
    And the memberships of pat's profile are: Zone as root
    And bob has level 16 in Zone

  Scenario: System names the root, and a later plug keeps it
    Then System cannot plug Zone: INVALID_FIELD saying "root"
    When System plugs Zone for the root ann
    And ann unplugs Zone
    Then System cannot plug Zone for the root bob: ROOT_IS_FIXED
    When pat plugs Zone
    And pat plugs Zone
    Then the members of Zone are: ann (root)

  Scenario: Unplugging drops the ACL and Administrators, and keeps the rest
    Given ann creates the workspace Acme
    And ann adds bob to Acme as admin
    And ann creates the group "Cooks" in Acme
    And ann grants eve level 64 in Acme
    And ann creates the item "Plan" in Acme
    When bob unplugs Acme
    Then bob can unplug Acme
    And eve cannot unplug Acme: WORKSPACE_NOT_FOUND
    And the members of Acme are: ann (root), bob (read)
    And the groups of Acme are: Cooks
    And ann has level 0 in Acme
    And soon the memberships of bob's profile are: Acme as read
    When pat plugs Acme
    Then the items of Acme are: Plan
    And bob has level 16 in Acme
    And eve has level 0 in Acme

  Scenario: A profile cannot be unplugged
    Then ann cannot unplug ann's profile: BUILT_IN
