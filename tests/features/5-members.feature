Feature: Members, guests and groups

  Background:
    Given the logins ann, bob and gus
    And ann creates the workspace Acme

  Scenario Outline: Each role has its level, and the member's profile follows
    When ann adds bob to Acme as <terms>
    Then bob has level <level> in Acme
    And soon the memberships of bob's profile are: Acme as <role>
    And ann cannot add bob to Acme as reader: ALREADY_MEMBER

    Examples:
      | terms            | role  | level |
      | admin            | admin | 127   |
      | reader           | read  | 16    |
      | guest for 1 hour | guest | 16    |

  Scenario: Only a login that exists can be added, and only a member changed
    Then ann cannot add nobody to Acme as reader: LOGIN_NOT_FOUND
    And ann cannot update bob in Acme as admin: MEMBER_NOT_FOUND
    And ann cannot remove bob from Acme: MEMBER_NOT_FOUND

  Scenario: A profile is its login's alone
    Given System adds gus to the platform as admin
    Then ann cannot add bob to ann's profile as reader: BUILT_IN
    And ann cannot invite bob to ann's profile as reader: BUILT_IN
    And ann cannot grant bob level 16 in ann's profile: BUILT_IN
    And System cannot grant the platform administrators level 16 in ann's profile: BUILT_IN
    And gus cannot read ann's profile: WORKSPACE_NOT_FOUND
    And the members of ann's profile are: ann (root)
    And the memberships of ann's profile are: Acme as root

  Scenario Outline: The root is fixed, whoever asks
    Given ann adds bob to Acme as reader
    Then <who> cannot add gus to Acme as root: ROOT_IS_FIXED
    And <who> cannot invite gus to Acme as root: ROOT_IS_FIXED
    And <who> cannot update bob in Acme as root: ROOT_IS_FIXED
    And <who> cannot update ann in Acme as admin: ROOT_IS_FIXED
    And <who> cannot remove ann from Acme: ROOT_IS_FIXED
    And <who> cannot limit ann to level 16 in Acme: ROOT_IS_FIXED
    And <who> cannot take ann out of the group "Administrators" in Acme: ROOT_IS_FIXED
    And ann cannot leave Acme: ROOT_IS_FIXED

    Examples:
      | who    |
      | ann    |
      | System |

  Scenario: A ceiling on everybody does not reach the root
    When ann limits all members to level 0 in Acme
    Then ann has level 127 in Acme

  Scenario: Being an admin is being in Administrators
    Given ann adds bob to Acme as reader
    When ann puts bob in the group "administrators" in Acme
    Then the members of Acme are: ann (root), bob (admin)
    And soon the memberships of bob's profile are: Acme as admin
    When ann updates bob in Acme as reader
    Then the answer shows:
      | subject.groups | [] |
    And bob has level 16 in Acme

  Scenario: A guest must expire, in the future, and nobody else may
    Then ann cannot add gus to Acme as guest: INVALID_FIELD saying "expiresAt"
    And ann cannot add gus to Acme as guest for -1 hour: INVALID_FIELD saying "future"
    And ann cannot add gus to Acme as reader for 1 hour: INVALID_FIELD saying "expiresAt"

  Scenario: A guest only reads
    Given ann adds gus to Acme as guest for 1 hour
    When ann grants gus level 127 in Acme
    Then gus has level 16 in Acme because "a guest never has more than level 16"
    And ann cannot put gus in the group "Administrators" in Acme: INVALID_FIELD

  Scenario: An expired guest is a stranger, and comes back with nothing
    Given ann adds gus to Acme as guest for 1 hour
    And ann creates the group "Cooks" in Acme
    And ann grants the group "Cooks" level 32 in Acme
    And ann puts gus in the group "Cooks" in Acme
    And ann grants gus level 64 in Acme
    And gus prefers Acme
    And all messages have arrived
    When 2 hours pass, and everybody signs in again
    Then gus cannot read Acme: WORKSPACE_NOT_FOUND
    And the members of Acme are: ann (root)
    And the grants of Acme are: members 16, Administrators 127, platform 127, Cooks 32
    And the memberships of gus's profile are: none
    When ann adds gus to Acme as reader
    Then gus has level 16 in Acme
    And soon the preferred workspace of gus is none

  Scenario: A grant to a former guest holds
    Given ann adds gus to Acme as guest for 1 hour
    And 2 hours pass, and everybody signs in again
    When ann grants gus level 32 in Acme
    Then gus has level 32 in Acme

  Scenario: A guest whose stay is extended does not expire at the old time
    Given ann adds gus to Acme as guest for 1 hour
    And ann updates gus in Acme as guest for 5 hours
    When 2 hours pass, and everybody signs in again
    And ann creates the item "Anything" in Acme
    Then gus can read Acme

  Scenario: A revoked guest is a stranger from the very next request
    Given ann adds gus to Acme as guest for 1 hour
    And gus reads Acme
    When ann removes gus from Acme
    Then gus cannot read Acme: WORKSPACE_NOT_FOUND
    And soon the memberships of gus's profile are: none

  Scenario Outline: Going drops groups and direct grants, but not a deny
    Given ann adds bob to Acme as admin
    And ann grants bob level 64 in Acme
    And ann limits bob to level 32 in Acme because "probation"
    When <going>
    Then the grants of Acme are: members 16, Administrators 127, platform 127, bob at most 32
    When ann adds bob to Acme as reader
    Then bob has level 16 in Acme
    When ann updates bob in Acme as admin
    Then bob has level 32 in Acme

    Examples:
      | going                     |
      | bob leaves Acme           |
      | ann removes bob from Acme |

  Scenario: Groups have unique names and hold only members
    Given ann creates the group "Cooks" in Acme
    Then ann cannot create the group "COOKS" in Acme: NAME_TAKEN
    And ann cannot put bob in the group "Cooks" in Acme: MEMBER_NOT_FOUND
    And ann cannot put ann in the group "Waiters" in Acme: GROUP_NOT_FOUND
    And ann cannot delete the group "Administrators" in Acme: BUILT_IN

  Scenario: Deleting a group drops its grants, and its name inherits nothing
    Given ann adds bob to Acme as reader
    And ann creates the group "Cooks" in Acme
    And ann puts bob in the group "Cooks" in Acme
    And ann grants the group "Cooks" level 64 in Acme
    When ann deletes the group "Cooks" in Acme
    Then the grants of Acme are: members 16, Administrators 127, platform 127
    When ann creates the group "Cooks" in Acme
    And ann grants the group "Cooks" level 64 in Acme
    Then bob has level 16 in Acme
